from . import show as show
from . import story as story
