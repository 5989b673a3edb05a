"""Make the lidar and the brain files in ``FASTGFT_DATA`` from their public sources.

It needs ``pip install "laspy[lazrs]" nibabel``; datasets/README.md says where the sources are.
"""

import argparse
import io
import os
import tarfile
import zipfile
from pathlib import Path
from typing import Any

import laspy
import nibabel
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fastgft import graphs

from .common import nearest_neighbours

CORTEX_SIGNALS = ["thickness", "curvature", "t1wt2w"]
CORTEX_SIGNALS += ["fc_gradient0", "fc_gradient1", "mpc_gradient0", "mpc_gradient1"]


def save(path: Path, adjacency: Any, signals: dict[str, Any]) -> None:
    """Only the largest component is kept."""
    component = connected_components(adjacency)[1]
    kept = np.flatnonzero(component == np.bincount(component).argmax())
    matrix = sparse.csr_array(adjacency)[kept][:, kept].sorted_indices()
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez_compressed(
        path,
        **{name: getattr(matrix, name) for name in ("data", "indices", "indptr", "shape")},
        signals=np.column_stack(list(signals.values()))[kept].astype(np.float32),
        signal_names=list(signals),
    )


def lidar(source: Path, folder: Path) -> None:
    with tarfile.open(source) as archive:
        name = next(name for name in archive.getnames() if name.endswith("/autzen_trim.laz"))
        scan = laspy.read(io.BytesIO(archive.extractfile(name).read()))
    points = scan.xyz - scan.xyz.min(axis=0)
    signals = {name: scan[name] for name in ("red", "green", "blue", "intensity")}
    signals["height_ft"] = points[:, 2]
    save(folder / "signals/autzen.npz", nearest_neighbours(points, 8), signals)


def brain(source: Path, folder: Path) -> None:
    root = zipfile.Path(source, "brainspace/datasets/")

    def column(name: str) -> Any:
        return np.loadtxt((root / name).read_text().splitlines())

    inside = np.flatnonzero(column("surfaces/conte69_32k_lh_mask.csv"))
    image = nibabel.GiftiImage.from_bytes((root / "surfaces/conte69_32k_lh.gii").read_bytes())
    mesh = graphs.mesh(*image.agg_data(("pointset", "triangle")))
    edges = sparse.csr_array(mesh.W)[inside][:, inside]
    signals = {
        name: column(f"matrices/main_group/conte69_32k_{name}.csv")[inside]
        for name in CORTEX_SIGNALS
    }
    save(folder / "signals/cortex.npz", edges, signals)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("laspy", type=Path, help="laspy's source archive")
    parser.add_argument("brainspace", type=Path, help="BrainSpace's wheel")
    arguments, folder = parser.parse_args(), Path(os.environ["FASTGFT_DATA"])
    lidar(arguments.laspy, folder)
    brain(arguments.brainspace, folder)
