from thesis_lib.benchmarks.blocks import block_iteration_rows


def test_every_form_ends_at_the_plain_loops_iterate(backend):
    rows = block_iteration_rows(iterations=30)
    assert len({row["problem"] for row in rows}) == 3
    assert ("compiled" in {row["solver"] for row in rows}) == (backend == "compiled")
    assert max(row["difference"] for row in rows) < 1e-10
