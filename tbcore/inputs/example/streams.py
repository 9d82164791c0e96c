"""The example's random numbers: a stream for each name, so that one table can change alone."""

import zlib

import numpy as np

SEED = 2025
_CHILDREN = (
    *("notifications", "hiv", "tbhiv_surveys", "prevalence_surveys", "uhc", "uhc_tracers"),
    *("vital_registration", "death_envelope", "ihme", "sample_registration", "previous", "model_results"),
)
_STARTS = {
    "inventory_lists": ("core", 0),
    "detection_gaps": ("earlier", 0),
    "tuberculin_surveys": ("earlier", 89),
    "age_sex": ("splits", 0),
    "households": ("splits", 10_057),
    "exposure": ("splits", 10_081),
    "previous_age_sex": ("splits", 10_250),
}
"""With `_CHILDREN`, the seed words and positions that give the released tables. A new name needs neither."""


def stream(name: str) -> np.random.Generator:
    if name in _CHILDREN:
        return stream("core").spawn(len(_CHILDREN))[_CHILDREN.index(name)]
    word, position = _STARTS.get(name, (name, 0))
    return np.random.Generator(np.random.PCG64([SEED, zlib.crc32(word.encode())]).advance(position))
