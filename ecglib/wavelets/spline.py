from ecglib.wavelets.dwt import spline_transform as spline_transform
from ecglib.wavelets.dwt import spline_wavelet as spline_wavelet
