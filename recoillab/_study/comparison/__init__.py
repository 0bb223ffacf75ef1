"""Comparing absorbers under the reference load, and recommending one."""
