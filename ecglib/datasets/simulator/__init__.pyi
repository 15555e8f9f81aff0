from .hearts import TABLE_2 as TABLE_2
from .holter import simulate_holter as simulate_holter
from .noise import add_noise as add_noise
from .recordings import simulate as simulate
from .recordings import simulated_limits as simulated_limits
