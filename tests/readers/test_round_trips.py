"""What NetworkX, NumPy, SciPy, pandas and other programs write comes back as it went in."""

import io
import json
import warnings
from datetime import datetime, timedelta

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from readers.support import plain

from otasim.errors import InputWarning
from otasim.readers import read_channel, read_mobility, read_positions, read_readings, read_topology
from otasim.readers.channel.dense import AXES

SEEDS = st.integers(0, 2**32 - 1)
few = settings(max_examples=12)


def quietly(read, path, **keys):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return read(path, **keys)


def written(write, *arguments, **keys):
    write(*arguments, stream := io.BytesIO(), **keys)
    return stream.getvalue()


def lines(rows, delimiter=" "):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


GRAPHS = {
    "adjacency-list": lambda graph: written(nx.write_adjlist, graph),
    "multiline": lambda graph: written(nx.write_multiline_adjlist, graph),
    "adjacency-json": lambda graph: json.dumps(nx.adjacency_data(graph), default=float),
    "edge-list": lambda graph: written(nx.write_edgelist, graph) + lines([node] for node in graph).encode(),
    "pajek": lambda graph: written(nx.write_pajek, graph),
    "gml": lambda graph: written(nx.write_gml, graph),
    "matrix": lambda graph: lines(nx.to_numpy_array(graph), ","),
    "named matrix": lambda graph: nx.to_pandas_adjacency(graph).to_csv(sep=";", decimal=","),
    "workbook": lambda graph: written(nx.to_pandas_adjacency(graph).to_excel),
    "tossim": lambda graph: (
        lines(("gain", *edge) for edge in graph.edges(data="weight"))
        + lines(("noise", node, -105, 4) for node in graph)
    ),
}


@pytest.mark.parametrize("form", GRAPHS)
@few
@given(seed=SEEDS, size=st.integers(4, 9), directed=st.booleans())
def test_graphs_with_numpy_weights(save, form, seed, size, directed):
    graph, rng = nx.gnp_random_graph(size, 0.4, seed, directed), np.random.default_rng(seed)
    graph.add_edge(0, 1)
    nx.set_edge_attributes(graph, {edge: rng.uniform(0.01, 1, 1)[0] for edge in graph.edges}, "weight")
    least = None if form == "adjacency-list" else 0.3
    found = quietly(read_topology, save(GRAPHS[form](graph)), directed=directed, min_weight=least)
    kept = [edge[:2] for edge in graph.edges(data="weight") if edge[2] >= (least or 0)]
    assert (found.ids, found.directed) == (tuple(map(str, graph)), directed)
    assert sorted(map(tuple, found.edges.tolist())) == sorted(kept)


def dense(trace):
    """step × sender × receiver × their antennas × subcarrier"""
    places = (trace.slot, trace.sender, trace.receiver, trace.sender_antenna, trace.receiver_antenna)
    array = np.zeros([*(place.max() + 1 for place in places), trace.subcarriers], complex)
    array[places] = trace.gain.reshape(len(trace.slot), -1)
    return array


def gains(seed, shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


@settings(max_examples=30)
@given(
    seed=SEEDS,
    shape=st.lists(st.integers(1, 3), min_size=6, max_size=6),
    order=st.permutations(range(6)),
    zipped=st.booleans(),
)
def test_an_array_with_its_axes_in_any_order(save, seed, shape, order, zipped):
    array, stream = gains(seed, shape), io.BytesIO()
    stored = array.transpose(order)
    np.savez_compressed(stream, H_re=stored.real, H_im=stored.imag) if zipped else np.save(stream, stored)
    trace = read_channel(save(stream.getvalue()), slot_seconds=1, axes=[AXES[place] for place in order])
    assert (dense(trace) == array).all()


def test_matlab_structs_and_dropped_axes(save):
    array, stream = gains(0, (4, 3, 2)), io.BytesIO()
    scipy.io.savemat(stream, {"fc": 3e9, "run": {"note": "a", "H": array}}, do_compression=True)
    axes = ["step", "sender", "receiver", "subcarrier"]
    trace = read_channel(save(stream.getvalue()), slot_seconds=1e-3, step_seconds=5e-3, axes=axes)
    assert (dense(trace)[::5, :, :, 0, 0, 0] == array).all()


MATRICES = {
    "numpy": lambda array: written(lambda stream: np.savetxt(stream, array)),
    "pandas": lambda array: pd.DataFrame(array).to_csv(),
    "pandas without an index": lambda array: pd.DataFrame(array).to_csv(index=False),
    "matlab": lambda array: lines([[f"{z.real:.17g}{z.imag:+.17g}i" for z in row] for row in array], ","),
    "octave": lambda array: "# name: H\n" + lines([f"({z.real},{z.imag})" for z in row] for row in array),
    "workbook": lambda array: written(pd.DataFrame(array).astype(str).to_excel),
}


@pytest.mark.parametrize("form", MATRICES)
@few
@given(seed=SEEDS, shape=st.tuples(st.integers(1, 6), st.integers(2, 6)))
def test_a_plain_matrix(save, form, seed, shape):
    array = gains(seed, shape)
    trace = quietly(read_channel, save(MATRICES[form](array)), slot_seconds=1)
    assert (dense(trace)[0, :, :, 0, 0, 0] == array).all()


TIMES = {
    "ISO": {"when": "%Y-%m-%dT%H:%M:%S"},
    "day first": {"Date": "%d/%m/%Y", "Time": "%H:%M:%S"},
    "month first": {"timestamp": "%m/%d/%Y %I:%M:%S %p"},
    "parts": {"year": "%Y", "month": "%m", "day": "%d", "hour": "%H", "minute": "%M"},
}


@pytest.mark.parametrize("times", TIMES)
@few
@given(
    seed=SEEDS,
    start=st.datetimes(datetime(1990, 1, 1), datetime(2040, 1, 1)),
    workbook=st.booleans(),
    wide=st.booleans(),
)
def test_readings_in_any_layout_and_order(save, times, seed, start, workbook, wide):
    rng = np.random.default_rng(seed)
    moments = [start.replace(day=28) + timedelta(hours=17 * step) for step in range(8)]
    values = rng.normal(20, 5, (8, 3)).round(3)
    values[rng.integers(8), rng.integers(3)] = -200
    frame = pd.DataFrame(
        {name: [each.strftime(form) for each in moments] for name, form in TIMES[times].items()}
    )
    frame[["1", "2", "b"]], keys = values, {}
    if not wide:
        frame, keys = frame.melt(list(TIMES[times]), var_name="node"), {"step": list(TIMES[times])}
    frame = frame.sample(frac=1, random_state=rng)
    content = written(frame.to_excel, index=False) if workbook else frame.to_csv(index=False)
    found = read_readings(save(content), known={"1", "2", "b"}, missing=[-200], **keys)
    assert len(found.values) == 23 and (found.values[:, 0] == values[found.step, found.node]).all()


@few
@given(seed=SEEDS, phase=st.floats(0, 600))
def test_times_that_jitter_fall_into_their_steps(save, seed, phase):
    jitter = np.random.default_rng(seed).uniform(-40, 40, (5, 4))
    rows = [(node, 1.7e9 + phase + 600 * step + late, step) for (step, node), late in np.ndenumerate(jitter)]
    found = read_readings(save(lines(rows)), step_seconds=600)
    assert len(found.steps) == 5 and (found.values[:, 0] == found.step).all() and len(found.step) == 20


@few
@given(seed=SEEDS, start=st.sampled_from([0, 25_200]))
def test_sumos_three_exports_agree(save, seed, start):
    rng = np.random.default_rng(seed)
    spans = [(0, 8), *(sorted(rng.choice(9, 2, replace=False).tolist()) for _ in range(3))]
    rows = [
        (start + time, node, 3.25 * time, 7.5 * node)
        for time in range(8)
        for node, (first, last) in enumerate(spans)
        if first <= time < last
    ]
    steps = "".join(
        f'<timestep time="{time}">'
        + "".join(f'<vehicle id="{node}" x="{x}" y="{y}"/>' for at, node, x, y in rows if at == time)
        + "</timestep>"
        for time in range(start, start + 8)
    )
    tcl = "".join(
        f"$node_({node}) set X_ {x}\n$node_({node}) set Y_ {y}\n" * (time == start + spans[node][0])
        + f'$ns_ at {time} "$node_({node}) setdest {x} {y} 3.25"\n'
        for time, node, x, y in rows
    )
    xml, table, ns2 = (
        quietly(read_mobility, save(text), format=form)
        for text, form in (
            (f"<fcd-export>{steps}</fcd-export>", None),
            ("timestep_time;vehicle_id;vehicle_x;vehicle_y\n" + lines(rows, ";"), None),
            (tcl, "sumo-ns2"),
        )
    )
    assert xml.visits.tolist() == [[node, a, b if b < 8 else np.inf] for node, (a, b) in enumerate(spans)]
    assert plain(table) == plain(xml) and (ns2.visits == xml.visits).all()


def great_circle_m(first, second):
    (lon, lat), (other_lon, other_lat) = np.radians(first), np.radians(second)
    half = (
        np.sin((lat - other_lat) / 2) ** 2
        + np.cos(lat) * np.cos(other_lat) * np.sin((lon - other_lon) / 2) ** 2
    )
    return 2 * 6_371_000 * np.arcsin(np.sqrt(half))


DEGREES = {
    "heading": (read_positions, "stop_id,stop_lat,stop_lon\n", "{node},{lat},{lon}\n", {}),
    "key": (read_positions, "id,x,y\n", "{node},{lon},{lat}\n", {"coordinates": "degrees"}),
    "tsplib": (read_positions, "EDGE_WEIGHT_TYPE: GEOM\nNODE_COORD_SECTION\n", "{node} {lat} {lon}\n", {}),
    "crs": (read_topology, 'graph [ crs "EPSG:4326"', " node [ id {node} x {lon} y {lat} ]", {}),
    "rome": (read_mobility, "", "{node};2014-02-01 00:00:00+01;POINT({lat} {lon})\n", {}),
    "t-drive": (read_mobility, "", "{node},2008-02-02 15:36:08,{lon},{lat}\n", {"format": "t-drive"}),
    "one": (read_mobility, "0 0 -180 180 -90 90\n", "0 {node} {lon} {lat}\n", {"coordinates": "degrees"}),
    "bonnmotion": (read_mobility, "#2D\n", "0 {lon} {lat}\n", {"coordinates": "degrees"}),
    "ns2": (
        *(read_mobility, "", "$node_({node}) set X_ {lon}\n$node_({node}) set Y_ {lat}\n"),
        {"coordinates": "degrees"},
    ),
}


@pytest.mark.parametrize("form", DEGREES)
@few
@given(seed=SEEDS)
def test_degrees_keep_their_distances(save, form, seed):
    rng, (read, top, row, keys) = np.random.default_rng(seed), DEGREES[form]
    points = rng.uniform((-170, -70), (170, 70)) + rng.uniform(0, 0.1, (2, 2))
    text = top + "".join(row.format(node=node, lon=lon, lat=lat) for node, (lon, lat) in enumerate(points))
    xy = quietly(read, save(text + "]" * (form == "crs")), **keys).xy
    # The ellipsoid's radii are within 0.6 % of the sphere's.
    assert np.hypot(*(xy[1] - xy[0])) == pytest.approx(great_circle_m(*points), rel=0.006)
