"""Instruments' own layouts, which are tried before the general guesser.

To add a text format, write a module with `MARK`, a pattern that is found near the start of its text, and
`read`; and name it in `TEXT_FORMATS`. A binary format has `recognises` in place of `MARK`.
"""

from recoillab._tables.formats import kinovea, labview, matlab, mts, oscilloscope, shotmarker, tdms, unread

TEXT_FORMATS = (labview, kinovea, shotmarker, mts, oscilloscope)
BINARY_FORMATS = (unread, tdms, matlab)
