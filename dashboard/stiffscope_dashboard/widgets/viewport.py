"""Whether the page is on a phone, which only the browser knows."""

import param
from panel.custom import JSComponent


class Viewport(JSComponent):
    is_narrow = param.Boolean()

    # Below this width, the Page lays its sidebar over the content.
    _esm = """
    export function render({model}) {
      const query = matchMedia("(max-width: 599px)")
      query.onchange = () => { model.is_narrow = query.matches }
      // A change made while the page is being built would not reach the server.
      const page = Bokeh.documents[0]
      page.is_idle ? query.onchange() : page.idle.connect(() => setTimeout(query.onchange))
    }
    """
