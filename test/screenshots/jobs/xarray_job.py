"""An xarray job: the anomalies of a year of daily weather from its monthly means."""

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from common import cluster

if __name__ == "__main__":
    with cluster():
        days = pd.date_range("2023-01-01", "2023-12-31")
        random = da.random.default_rng(0)
        weather = xr.Dataset(
            {
                name: (("time", "lat", "lon"), random.normal(size=(len(days), 60, 120), chunks=(30, 60, 120)))
                for name in ("temperature", "rainfall")
            },
            coords={"time": days, "lat": np.linspace(-88, 88, 60), "lon": np.arange(0, 360, 3)},
        )
        climate = weather.groupby("time.month").mean()
        anomalies = weather.groupby("time.month") - climate
        weights = np.cos(np.deg2rad(weather.lat))
        trend = anomalies.weighted(weights).mean(("lat", "lon")).rolling(time=30).mean()
        print(trend.compute())
