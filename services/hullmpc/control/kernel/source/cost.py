"""The cost of a plan, and the gradient of half of it."""

from cython import NULL, cfunc, declare, double, exceptval, inline, nogil
from cython import Py_ssize_t as Index
from cython import p_double as Reals

from hullmpc.control.kernel.source.form import Form
from hullmpc.control.kernel.source.task import Task
from hullmpc.control.kernel.source.vectors import add_scaled, copy, dot, fill


@cfunc
@nogil
@exceptval(check=False)
def cost_of(task: Task, z: Reals, errors: Reals, gradient: Reals) -> float:
    """J, with the task's reference. Sets y(k) − z̄ in ``errors``, and ``gradient`` unless NULL."""
    n, m, d = task.form.n, task.form.m, task.form.d
    if n == 2 and m == 2 and d == 2:
        cost = _plain_cost(task.form, z, errors, gradient, 2, 2, 2)
    elif n == 3 and m == 3 and d == 3:
        cost = _plain_cost(task.form, z, errors, gradient, 3, 3, 3)
    elif n == 4 and m == 2 and d == 2:
        cost = _plain_cost(task.form, z, errors, gradient, 4, 2, 2)
    elif n == 6 and m == 3 and d == 3:
        cost = _plain_cost(task.form, z, errors, gradient, 6, 3, 3)
    else:
        cost = _plain_cost(task.form, z, errors, gradient, n, m, d)
    if task.tracking:
        apart = declare(double[8])
        for k in range(1, task.form.horizon + 1):
            for i in range(d):
                apart[i] = errors[k * d + i] - (
                    task.reference[(k - 1) * d + i] - task.barycenter[i]
                )
            for i in range(d):
                pull = task.tracking * dot(task.form.Q + i * d, apart, d)
                cost += pull * apart[i]
                if gradient != NULL:
                    add_scaled(gradient + k * (n + m) + m, pull, task.form.C + i * n, n)
    return cost


@cfunc
@inline
@nogil
@exceptval(check=False)
def _plain_cost(
    form: Form, z: Reals, errors: Reals, gradient: Reals, n: Index, m: Index, d: Index
) -> float:
    error, change, pulls = declare(double[8]), declare(double[64]), declare(double[128])
    size, tracking, smoothing = n + m, 0.0, 0.0
    fill(pulls, 0.0, m)
    for k in range(form.horizon + 1):
        step = z + k * size
        for i in range(d):
            error[i] = dot(form.C + i * n, step + m, n)
        copy(errors + k * d, error, d)
        fill(pulls + m, 0.0, n)
        if k == form.horizon:
            break
        for i in range(m):
            change[i] = step[size + i] - step[i]
        for i in range(d):
            pull = dot(form.Q + i * d, error, d)
            tracking += pull * error[i]
            if gradient != NULL:
                add_scaled(pulls + m, pull, form.C + i * n, n)
        for i in range(m):
            pull = dot(form.R + i * m, change, m)
            smoothing += pull * change[i]
            if gradient != NULL:
                gradient[k * size + i], pulls[i] = pulls[i] - pull, pull
        if gradient != NULL:
            copy(gradient + k * size + m, pulls + m, n)
    if gradient != NULL:
        copy(gradient + form.horizon * size, pulls, size)
    return tracking + smoothing
