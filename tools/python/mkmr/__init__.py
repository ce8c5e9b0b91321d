"""Encrypts data for several recipients into one broadcast, damages that, and decrypts it.

The cipher is a research cipher that nobody has audited.
"""

from ._library import Error
from .channel import Channel, ChannelStatistics
from .decrypting import Decryptor, Reception, Record, Statistics, decrypt
from .encrypting import Encryptor, encrypt
from .key import Key
from .paper import MODULUS, Matrices, matrices

__all__ = ["MODULUS", "Channel", "ChannelStatistics", "Decryptor", "Encryptor", "Error", "Key", "Matrices", "Reception", "Record", "Statistics"]
__all__ += ["decrypt", "encrypt", "matrices"]
