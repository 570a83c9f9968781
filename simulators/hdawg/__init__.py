"""An HDAWG8 behind a stand-in for LabOne's data server. It needs the extra ``zurich``."""
