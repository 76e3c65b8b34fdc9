"""Plants that MuJoCo simulates from an MJCF or URDF description. Start reading at building.py."""
