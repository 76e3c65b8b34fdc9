"""The numerical problems of control: Riccati, tracking, the holding input, the plans of mpc."""
