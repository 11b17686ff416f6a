# Other models fitted to the series of markets.yaml, scaled to mean square 1, by experiments/fit_markets.py.
sp500:
  garch: [8.894417e-03, 1.035011e-01, 8.883257e-01]  # omega, alpha, beta
  gjr: [1.260023e-02, 1.390184e-12, 1.849090e-01, 8.910732e-01]  # omega, alpha, gamma, beta
  egarch: [-7.989022e-03, 1.462554e-01, -1.456107e-01, 9.749028e-01]  # omega, alpha, gamma, beta
  figarch: [1.490436e-02, 1.421892e-01, 5.711974e-01, 6.176266e-01]  # omega, phi, d, beta
  sv: [-4.263082e-03, 9.904811e-01, 1.302734e-01]  # omega, beta, sigma
  aparch: [1.991853e-02, 8.308151e-02, 9.997000e-01, 9.089702e-01, 1.069819e+00]  # omega, alpha, gamma, beta, delta
ftse100:
  garch: [1.224494e-02, 1.072518e-01, 8.801887e-01]  # omega, alpha, beta
  gjr: [1.497881e-02, 3.750172e-15, 1.744707e-01, 8.920197e-01]  # omega, alpha, gamma, beta
  egarch: [-8.807901e-03, 1.310868e-01, -1.278642e-01, 9.790563e-01]  # omega, alpha, gamma, beta
  figarch: [1.772226e-02, 1.271537e-01, 5.275919e-01, 5.559071e-01]  # omega, phi, d, beta
  sv: [-5.285805e-03, 9.855802e-01, 1.448820e-01]  # omega, beta, sigma
  aparch: [1.889603e-02, 7.273106e-02, 9.997000e-01, 9.138678e-01, 1.125835e+00]  # omega, alpha, gamma, beta, delta
dax:
  garch: [8.233855e-03, 8.283735e-02, 9.094448e-01]  # omega, alpha, beta
  gjr: [1.024154e-02, 3.259945e-03, 1.292522e-01, 9.169210e-01]  # omega, alpha, gamma, beta
  egarch: [-6.536996e-03, 1.341592e-01, -9.959817e-02, 9.783846e-01]  # omega, alpha, gamma, beta
  figarch: [1.513343e-02, 9.011332e-02, 6.152230e-01, 6.717669e-01]  # omega, phi, d, beta
  sv: [-3.267147e-03, 9.916556e-01, 1.140792e-01]  # omega, beta, sigma
  aparch: [1.793630e-02, 7.075951e-02, 7.897115e-01, 9.217808e-01, 1.054882e+00]  # omega, alpha, gamma, beta, delta
nikkei225:
  garch: [2.235690e-02, 1.227746e-01, 8.595622e-01]  # omega, alpha, beta
  gjr: [2.455078e-02, 7.154679e-02, 8.946640e-02, 8.590848e-01]  # omega, alpha, gamma, beta
  egarch: [-3.158561e-03, 2.196439e-01, -7.085055e-02, 9.659563e-01]  # omega, alpha, gamma, beta
  figarch: [3.715119e-02, 9.085482e-02, 5.049515e-01, 4.792920e-01]  # omega, phi, d, beta
  sv: [-3.515887e-03, 9.878315e-01, 1.182285e-01]  # omega, beta, sigma
  aparch: [3.063640e-02, 1.224644e-01, 4.265322e-01, 8.745297e-01, 8.475308e-01]  # omega, alpha, gamma, beta, delta
kospi:
  garch: [5.792313e-03, 8.228337e-02, 9.127807e-01]  # omega, alpha, beta
  gjr: [5.991101e-03, 5.318650e-02, 5.160385e-02, 9.130202e-01]  # omega, alpha, gamma, beta
  egarch: [-2.877100e-03, 1.616645e-01, -4.524136e-02, 9.895367e-01]  # omega, alpha, gamma, beta
  figarch: [1.679070e-02, 1.252082e-01, 4.420791e-01, 5.156052e-01]  # omega, phi, d, beta
  sv: [-1.774275e-03, 9.958587e-01, 8.415702e-02]  # omega, beta, sigma
  aparch: [1.017862e-02, 8.407508e-02, 2.927719e-01, 9.159249e-01, 1.301868e+00]  # omega, alpha, gamma, beta, delta
bitcoin:
  garch: [3.339666e-02, 1.514967e-01, 8.178277e-01]  # omega, alpha, beta
  gjr: [3.301863e-02, 1.553790e-01, -1.018167e-02, 8.191260e-01]  # omega, alpha, gamma, beta
  egarch: [7.935470e-03, 2.947077e-01, -1.355193e-03, 9.425387e-01]  # omega, alpha, gamma, beta
  figarch: [3.720256e-02, 2.404233e-01, 5.191533e-01, 5.320856e-01]  # omega, phi, d, beta
  sv: [-1.079793e-02, 9.767528e-01, 2.066148e-01]  # omega, beta, sigma
  aparch: [3.943991e-02, 1.622005e-01, -2.351008e-03, 8.318935e-01, 1.380922e+00]  # omega, alpha, gamma, beta, delta
