"""The models. To add one, declare it in a file of its own and list it here."""

from collections.abc import Mapping
from types import MappingProxyType

from hivdash.models.awareness import AWARENESS
from hivdash.models.complacency import COMPLACENCY
from hivdash.models.declaration import Model
from hivdash.models.delay import DELAY
from hivdash.models.media import MEDIA
from hivdash.models.programs import PROGRAMS

MODELS: Mapping[str, Model] = MappingProxyType(
    {model.name: model for model in (AWARENESS, DELAY, PROGRAMS, MEDIA, COMPLACENCY)}
)
