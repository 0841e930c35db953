"""The engine: it runs a `Representation` under JAX, whichever method made it.

Every gate is a real orthogonal matrix that acts on the rows of one array X, of shape (blocks, rows,
columns). A sweep takes X through some gates. As the gates can be undone, a gradient sweeps back
from the final X and stores nothing per layer.

Start at `simulator`. Each line of this map imports only from those below it.

simulator           The entry: angles and error rates in, the measurement's result out.
measurements/       What is measured on the final X: Pfaffians, entropies, samples and more.
noise/              Pauli channels between the gates, with checkpoints for their gradient.
precision, digest   When to compute in float64; when two simulators are equal.
rolling             Makes loops of steps that repeat, with `fixed_angles` and `repeats`.
stages              Cuts the schedule into noiseless sweeps and noise, and picks each backend.
reversible          The passes from the angles to a final array or its form.
adjoints            Makes sweeps differentiable, by undoing their gates.
switching           Defers the choice of backend until a call is compiled.
composite           Sweeps in sequence and in loops.
cpu/                The backend with a threaded SIMD kernel, compiled by LLVM.
xla/                The backend in plain JAX, for any device.
sweeps              The interface that both backends implement.
forms, angles       Linear and quadratic measurements; the angles of each segment.
chains, fusion      Orders in which the backends can run commuting rotations.
constants, joining  Host arrays inside traced functions; many arrays of angles as one vector.
jax_extensions/     Custom derivatives, callbacks, local float64 and device meshes.

Some names mean the same throughout. `x` is the array and `y` its cotangent. `theta` holds angles,
and `flat` is the vector of all of them. `batch` has the indices of the wanted states, or is None
for all. A `table` of results has a row for each state.
"""
