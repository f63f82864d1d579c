def parabola(x, centre):
    return (x - centre) ** 2
