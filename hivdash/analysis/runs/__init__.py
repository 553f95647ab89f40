"""One run of a scenario, and many at once.

simulate       the public function, which returns a `trajectory`
sampling       chooses a run's times and its solver
happenings     lists a run's events, and says why it stopped
curves         finds the peaks and integrals of sampled curves
ensemble       runs many members together, by the methods in the other `ensemble_` modules
phase_plane    nullclines, directions and further starts
"""
