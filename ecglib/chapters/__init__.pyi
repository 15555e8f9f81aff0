from .chapter import Chapter as Chapter
from .chapter import banner as banner
from .chapter import load_cohort as load_cohort
from .chapter import most_patients as most_patients
from .chapter import reference_file as reference_file
