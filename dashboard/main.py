from stiffscope_dashboard import create_app

create_app().servable()
