from .events import Catastrophe as Catastrophe
from .events import Change as Change
from .penna.model import Penna as Penna
from .plots.dispatch import plot as plot
from .runs.storage import load as load
from .runs.storage import save as save

__version__: str
__all__: list[str]
