"""The paper's equations as they are printed, on mpmath's own hypergeometric functions."""

import mpmath

mp = mpmath.mp.clone()
mp.dps = 40


class Printed:
    """Eq. 3 to 6 for a model with geometric bursts of modest size."""

    def __init__(self, model):
        k0, k1, b, alpha, tilde, beta, mu = map(mp.mpf, model.parameters.values())
        total = (k0 - k1 + alpha + beta - tilde * k1 / mu) / (mu + tilde)
        root = mp.sqrt(total**2 - 4 * beta * (k0 - k1) / (mu * (mu + tilde)))
        w = (k0 - k1 + mu + tilde * (1 + b) * (1 - k1 / mu)) / (mu + tilde * (1 + b))
        self.u, self.v, self.c = (total + root) / 2, (total - root) / 2, total + 1 - w
        self.phi = (mu + tilde) / (mu + tilde + b * tilde)
        self.b, self.shape = b, k1 / mu
        self.leading = self.phi * beta / (alpha + beta + k0 * tilde * b / (mu + tilde * (1 + b)))

    def F(self, j, y=1):
        return mp.hyp2f1(self.u + j, self.v + j, self.c + j, 1 - self.phi * y)

    def G(self, z):
        y = 1 + self.b * (1 - z)
        return y**-self.shape * self.F(0, y) / self.F(0)

    def promoter_0(self):
        return float((self.leading * self.F(1) / self.F(0)).real)


def equation_6(k, alpha, tilde, beta, mu):
    """P_0 of a switch whose input arrives one protein at a time."""
    lower = 1 + (alpha + beta) / (mu + tilde) + tilde * k / (mu + tilde) ** 2
    leading = beta * (mu + tilde) / (tilde * k + (alpha + beta) * (mu + tilde))
    return float(leading * mp.hyp1f1(1, lower, -k / mu * (tilde / (mu + tilde)) ** 2))
