from .beats import beat_windows as beat_windows
from .beats import feature_beats as feature_beats
from .beats import r_peaks as r_peaks
from .filters import at_rate as at_rate
from .filters import bandpass as bandpass
from .filters import resample as resample
from .qrs import find_beats as find_beats
from .quality import examine as examine
