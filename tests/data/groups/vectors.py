import numpy as np
from scipy.integrate import odeint

C = np.array([[8, 3, 1], [3, 6, 2], [1, 2.5, 4]])
N = np.array([3000, 5000, 2000])
gamma = 0.2
q = 0.05


def sir(y, t):
    S, I, R = y.reshape(3, -1)  # noqa: E741, RUF059
    foi = q * C @ (I / N)
    return np.concatenate([-foi * S, foi * S - gamma * I, gamma * I])


I0 = np.array([0, 10, 0])
y0 = np.concatenate([N - I0, I0, np.zeros(3)])
t = np.linspace(0, 100, 101)
out = odeint(sir, y0, t)
