"""A view's whole address, as it is given to other people."""

from collections.abc import Mapping

from hivdash.models.model import Model
from hivdash.web.state.link_names import address

# gunicorn refuses a longer request by default. assets/scripts/address.js has the same figure.
LONGEST_LINK = 4000


def full_link(root: str, model: Model, settings: Mapping[str, str]) -> str:
    """Return a link under the app's address `root`.

    Settings that a server would refuse for their length go after a #, which a browser does not send.
    """
    root = root.rstrip("/") + "/"
    relative = address(model, settings)
    if len(root + relative) > LONGEST_LINK:
        relative = relative.replace("?", "#", 1)
    return root + relative
