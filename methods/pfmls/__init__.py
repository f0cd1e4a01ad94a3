"""PFM-LS: a level set on particle flow maps (He et al., arXiv:2601.09939)."""

from lsbench.methods.pfmls.method import PFMLS

__all__ = ["PFMLS"]
