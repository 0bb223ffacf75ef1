"""The solvers behind the flow, the shims and the mount's motion."""
