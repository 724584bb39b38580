"""Set the model beside samples of the bed and of the drift, and fit its rates to them."""
