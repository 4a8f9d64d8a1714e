"""`estimator=em`: the joint model of the thesis, trained by plain EM."""
