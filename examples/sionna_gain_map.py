"""Trace rays in Sionna RT's Munich scene, and write them as a gain map for uavrelay.

It needs `pip install sionna-rt h5py`, in any environment. On a CPU it also needs LLVM 19, named by
DRJIT_LIBLLVM_PATH. Then:

    python sionna_gain_map.py
    uavrelay run munich.toml -o munich.h5
"""

from pathlib import Path

import h5py
import numpy as np
import sionna.rt as rt  # before mitsuba, as it chooses the variant

# isort: split
import mitsuba as mi

FREQUENCY_HZ, BS_M = 3.5e9, np.array([8.5, 21.0, 27.0])  # on a roof, in the scene's own frame
UES, HALF_WIDTH_M, CELL_M, HEIGHTS_M = 6, 300.0, 10.0, [40.0, 60.0, 80.0, 100.0, 120.0]
SCENARIO = f"""[cell]
radius_m = 280
bs_height_m = {BS_M[2]}

[ues]
max_power_dbm = 23

[uav]
max_power_w = 1

[radio]
frequency_hz = {FREQUENCY_HZ}

[channel]
gain_map = "munich-gains.h5"

[time]
slots = 40

[campaign]
schedulers = ["lookahead", "chaser", "jmstp", "cellular"]
seeds = 30
"""


def outdoor_places_m(scene, rng):
    """Those from which a ray straight up meets nothing."""
    turns = rng.uniform(0, 2 * np.pi, 200)
    ground_m = rng.uniform(100, 260, (200, 1)) * np.column_stack([np.cos(turns), np.sin(turns)])
    places_m = np.column_stack([BS_M[:2] + ground_m, np.full(200, 1.5)])
    is_covered = scene.mi_scene.ray_test(mi.Ray3f(mi.Point3f(places_m.T), mi.Vector3f(0, 0, 1)))
    return places_m[~np.array(is_covered)][:UES]


def gains_at(scene, height_m):
    """[node, x, y]. A link's gain is the same both ways, so the nodes on the ground send."""
    radio_map = rt.RadioMapSolver()(
        scene,
        center=[*BS_M[:2].tolist(), height_m],
        orientation=[0, 0, 0],
        size=[2 * HALF_WIDTH_M] * 2,
        cell_size=[CELL_M] * 2,
        samples_per_tx=2_000_000,
        max_depth=3,
    )
    return radio_map.path_gain.numpy().transpose(0, 2, 1)


def main():
    scene = rt.load_scene(rt.scene.munich)
    scene.frequency = FREQUENCY_HZ
    scene.tx_array = scene.rx_array = rt.PlanarArray(
        num_rows=1, num_cols=1, pattern="iso", polarization="V"
    )
    ues_m = outdoor_places_m(scene, np.random.default_rng(0))
    for number, at_m in enumerate([*ues_m, BS_M]):
        scene.add(rt.Transmitter(f"node{number}", position=at_m.tolist()))
    gains = np.stack([gains_at(scene, height_m) for height_m in HEIGHTS_M], axis=-1)
    scene.add(rt.Receiver("bs", position=BS_M.tolist()))
    scene.remove(f"node{UES}")
    amplitudes, _ = rt.PathSolver()(scene, max_depth=5).cir(out_type="numpy")
    direct = (np.abs(amplitudes[0, 0, :, 0]) ** 2).sum(axis=(1, 2))

    with h5py.File("munich-gains.h5", "w") as file, np.errstate(divide="ignore"):
        file.attrs.update(frequency_hz=FREQUENCY_HZ, bs_height_m=BS_M[2])
        file["x_m"] = file["y_m"] = np.arange(-HALF_WIDTH_M + CELL_M / 2, HALF_WIDTH_M, CELL_M)
        file["z_m"], file["ue_position_m"] = HEIGHTS_M, ues_m - [*BS_M[:2], 0]
        file["access_gain_db"] = 10 * np.log10(gains[:-1])
        file["backhaul_gain_db"] = 10 * np.log10(gains[-1])
        file["direct_gain_db"] = 10 * np.log10(direct)
    Path("munich.toml").write_text(SCENARIO)


if __name__ == "__main__":
    main()
