fit_model = None
