"""An AlazarTech ATS9440, simulated below the calls to its DLL."""
