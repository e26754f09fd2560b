"""The picture of a temperature."""

import numpy as np
import pytest

from contactfx.pictures.colours import Colours
from contactfx.pictures.fields import Field


@pytest.mark.parametrize(
    ("values", "ends"), [([293, 300], (293, 300)), ([-40, 20], (-40, 20)), ([20, 20], (19, 21))]
)
def test_the_colours_span_the_temperatures_that_occur(values, ends):
    scale = Colours.of(Field("temperature", "temperature", False), np.array(values, float)).scale
    assert (scale.norm.vmin, scale.norm.vmax) == ends
