from ecglib.wavelets.dwt import BY_TAPS as BY_TAPS
from ecglib.wavelets.dwt import discrete_wavelet as discrete_wavelet
