def draw(rng, shape):
    from .sizes import SIZE

    return SIZE * rng.standard_normal(shape)
