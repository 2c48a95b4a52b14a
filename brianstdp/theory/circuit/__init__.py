"""Any circuit of integrate-and-fire neurons: its rates, correlations, stability and learning."""
