"""The bit generator PCG64 (O'Neill 2014) for kernels, seeded as NumPy's `default_rng` seeds it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mec_gym.core.instructions import upper_product
from mec_gym.core.jit import jitable, lean_kernel

Word = np.uint64
Words = NDArray[np.uint64]
Wide = tuple[Word, Word]  # A number modulo 2¹²⁸, as its upper and lower halves.


def _wide(number: int) -> Wide:
    return Word(number % 2**128 >> 64), Word(number % 2**64)


_FACTOR = 0x2360ED051FC65DA4_4385DF649FCCF645
_MULTIPLIER, _SQUARED_MULTIPLIER = _wide(_FACTOR), _wide(_FACTOR**2)
# A seed is hashed into a pool of four numbers of 32 bits, and the pool into the first state. Each
# of the two hashes has a first factor, and a multiplier that gives each next factor.
_POOL_SIZE = 4
_SEED_HASH, _POOL_HASH = (0x43B0D7E5, 0x931E8875), (0x8B51F9DD, 0x58F38DED)
_MIX_FACTORS = 0xCA01F9DD, 0x4973F715
_LOWER_32_BITS = 2**32 - 1


@jitable
def _sum(first: Wide, second: Wide) -> Wide:
    lower = first[1] + second[1]
    return first[0] + second[0] + Word(lower < second[1]), lower


@jitable
def _product(first: Wide, second: Wide) -> Wide:
    carried = upper_product(first[1], second[1])
    return first[0] * second[1] + first[1] * second[0] + carried, first[1] * second[1]


@jitable
def advanced(state: Wide, increment: Wide) -> Wide:
    """Return the next state."""
    return _sum(_product(state, _MULTIPLIER), increment)


@jitable
def advanced_twice(state: Wide, increment: Wide) -> Wide:
    """Return the state after the next. A loop can then compute two states at the same time."""
    return _sum(_product(state, _SQUARED_MULTIPLIER), advanced(increment, increment))


@jitable
def bits_of(state: Wide) -> Word:
    """Return the 64 random bits that a state stands for."""
    folded, turn = state[0] ^ state[1], state[0] >> Word(58)
    return (folded >> turn) | (folded << ((Word(64) - turn) & Word(63)))


@jitable
def uniform_of(state: Wide) -> float:
    """Return the number from 0 to below 1 that a state stands for."""
    return float(np.int64(bits_of(state) >> Word(11))) * 2.0**-53


@jitable
def _folded(value: int) -> int:
    value &= _LOWER_32_BITS
    return value ^ (value >> 16)


@jitable
def _hashed(value: int, factor: int, multiplier: int) -> tuple[int, int]:
    """Return the hash of a value, and the factor for the next value."""
    next_factor = factor * multiplier & _LOWER_32_BITS
    return _folded((value ^ factor) * next_factor), next_factor


@lean_kernel
def _seed(pools: NDArray[np.int64], states: Words) -> None:
    """Turn each row of `pools`, which holds a seed, into a first state."""
    for episode in range(len(pools)):
        pool, words, factor = pools[episode], states[episode], _SEED_HASH[0]
        for index in range(_POOL_SIZE):
            pool[index], factor = _hashed(pool[index], factor, _SEED_HASH[1])
        for source in range(_POOL_SIZE):
            for index in range(_POOL_SIZE):
                if index != source:
                    value, factor = _hashed(pool[source], factor, _SEED_HASH[1])
                    pool[index] = _folded(_MIX_FACTORS[0] * pool[index] - _MIX_FACTORS[1] * value)
        factor = _POOL_HASH[0]
        for index in range(2 * words.size):
            value, factor = _hashed(pool[index % _POOL_SIZE], factor, _POOL_HASH[1])
            words[index // 2] |= Word(value) << Word(32 * (index % 2))
        increment = words[2] << Word(1) | words[3] >> Word(63), words[3] << Word(1) | Word(1)
        words[0], words[1] = advanced(_sum(increment, (words[0], words[1])), increment)
        words[2], words[3] = increment


def first_states(seeds: Sequence[Sequence[int]]) -> Words:
    """Return four words for each seed: the halves of a first state, and those of its increment.

    A seed is a few numbers below 2⁶⁴ that fit into the pool. One from 2³² up takes two places.
    """
    pools = []
    for seed in seeds:
        pool: list[int] = []
        for number in seed:
            pool += (number & _LOWER_32_BITS, number >> 32) if number >> 32 else (number,)
        pools.append(pool + [0] * (_POOL_SIZE - len(pool)))
    states = np.zeros((len(seeds), 4), Word)
    _seed(np.array(pools, np.int64), states)
    return states
