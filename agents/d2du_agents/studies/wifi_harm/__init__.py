"""What the duty-cycle report shows of the harm to Wi-Fi."""
