"""The output of solar panels and a wind turbine in a typical year, at pvlib's sample sites."""

from datetime import timedelta, timezone
from functools import cache
from typing import Any

import numpy as np

from mec_gym import traces
from mec_gym.core.layout import Floats
from mec_gym.traces.api import turbine_output

SITES = {"greensboro": "723170TYA.CSV", "miami": "12839.tm2", "sand-point": "703165TY.csv"}
# The bearings that a panel can have, in degrees from north: east, through south, to west.
BEARINGS = np.arange(90, 271, 5)
TURBINE = len(BEARINGS)
_HOURS = 8760


def _read(site: str) -> tuple[dict[str, Floats], dict[str, Any]]:
    """Return a site's hourly weather, from 1 January at midnight, and its location.

    The irradiances are in W/m², and the wind speed is in m/s.
    """
    from pvlib import iotools

    (path,) = traces.Source(path=f"pvlib:{SITES[site]}").files()
    if path.suffix == ".tm2":
        table, place = iotools.read_tmy2(str(path))
        table = table.rename(columns=str.lower).assign(wind_speed=0.1 * table["Wspd"])
    else:
        table, place = iotools.read_tmy3(path, map_variables=True)
    names = "ghi", "dni", "dhi", "wind_speed"
    return {name: table[name].to_numpy(float) for name in names}, place


@cache
def yields(site: str) -> Floats:
    """Return a site's output, with a row for each hour of the year.

    There is a column for a panel at each of `BEARINGS`, tilted by the latitude, and then a column
    for the turbine. Each column is scaled to a mean of 1.
    """
    import pandas as pd
    from pvlib import irradiance, solarposition

    weather, place = _read(site)
    zone = timezone(timedelta(hours=float(place["TZ"])))
    mid_hours = pd.date_range("1990-01-01 00:30", periods=_HOURS, freq="h", tz=zone)
    sun = solarposition.get_solarposition(mid_hours, place["latitude"], place["longitude"])
    sky = {name: weather[name][:, None] for name in ("ghi", "dni", "dhi")}
    zenith, azimuth = (sun[name].to_numpy()[:, None] for name in ("apparent_zenith", "azimuth"))
    panels = irradiance.get_total_irradiance(place["latitude"], BEARINGS, zenith, azimuth, **sky)
    wind = turbine_output(weather["wind_speed"], *traces.Source.model_fields["turbine"].default)
    table = np.column_stack([panels["poa_global"], wind])
    return np.asfortranarray(table / table.mean(axis=0))
