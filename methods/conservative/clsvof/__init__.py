"""The coupled level set and volume of fluid method (Sussman and Puckett 2000)."""

from lsbench.methods.conservative.clsvof.method import CLSVOF

__all__ = ["CLSVOF"]
