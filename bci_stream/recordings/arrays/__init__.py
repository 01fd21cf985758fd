"""MATLAB's and NumPy's files: variables, among which the EEG, its labels and its rate have to be found."""
