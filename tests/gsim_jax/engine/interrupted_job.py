"""A program that presses Ctrl-C inside the kernel, and later calls it while Python shuts down.

Each interrupted call would take many minutes, so it cannot pass by running to its end.
"""

import atexit
import functools
import signal
import threading
import time

import jax
import jax.numpy as jnp
import numpy as np

import gsim_jax as gs
from gsim_jax._engine.cpu import launch, threads

jax.config.update("jax_enable_x64", True)
launch._THREAD_WORTHY = 0
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it

N = 500
FIELD, BONDS = gs.cycle("X", N), gs.cycle("ZZ", N, periodic=False)
entered = threading.Event()


def energy(layers):
    circuit = gs.Circuit([FIELD, BONDS], layers)
    return gs.expectation(circuit, gs.states.plus(N), FIELD, method="majorana", backend="numba")


def run_on_threads(*arguments):
    if not entered.is_set():
        time.sleep(1.2)  # as when the kernel is compiled, nothing looks for a signal meanwhile
    entered.set()
    threads.run_on_threads(*arguments)


def press_ctrl_c():
    entered.wait()
    signal.raise_signal(signal.SIGINT)


def report(name):
    """Each bond scales the field of its two qubits by cos 2θ."""
    wanted = (N - 2) * np.cos(0.6) ** 2 + 2 * np.cos(0.6)
    print(name, np.isclose(shallow(np.array([[0.0, 0.3]])), wanted), flush=True)


def interrupt(name, function):
    function(False).block_until_ready()  # a second call takes JAX's shortcut past Python
    entered.clear()
    threading.Thread(target=press_ctrl_c).start()
    try:
        # `block_until_ready` looks for signals too. If it is first, JAX lets the call run on.
        print("not interrupted", np.asarray(function(True)))
    except KeyboardInterrupt:
        report(name)


@jax.jit
def many_calls(is_long):
    def add(_, total):
        return total + shallow(jnp.full(shallow.shape, total))

    return jax.lax.fori_loop(0, is_long * 10**8, add, 0.0)


@jax.jit
def one_long_call(theta, is_long):
    return jax.lax.cond(is_long, deep, jnp.sum, theta)


@jax.jit
def after_other_work(theta, is_long):
    """XLA shares so many sines among its own threads, and one of those may go on to the kernel."""
    return jax.lax.cond(is_long, lambda theta: deep(jnp.sin(theta)), jnp.sum, theta)


def outlive_the_main_thread():
    threading.main_thread().join()
    report("late thread")


launch.run_on_threads = run_on_threads
shallow, deep = energy(1), energy(2_000_000)
interrupt("many calls", many_calls)
interrupt("one long call", functools.partial(one_long_call, np.ones(deep.shape)))
interrupt("after other work", functools.partial(after_other_work, np.ones(deep.shape)))
threading.Thread(target=outlive_the_main_thread).start()
atexit.register(report, "at exit")
