def draw(rng, n_tx, n_ir, n_er, index):
    assert index != 600, "no such draw"
    return rng.normal(size=(n_ir, n_tx)), rng.normal(size=(n_er, n_tx))
