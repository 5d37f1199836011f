from solvers._model.constraints import link_radii

COLLUDING = "x"


def collude_with_errors(flat):
    links = flat._eavesdropping
    return link_radii(flat)[:, links].any(axis=1) & (flat.colluding and len(links) > 1)
