"""Size limits, checked before anything of that size is allocated."""

MAX_USERS = 2_000
MAX_SUBCHANNELS = 2_000
MAX_CHANNEL_ENTRIES = 2**28  # 2 GiB of float64
MAX_SHARING = 64  # users on a subchannel, and subchannels of a user
MAX_ACCESS_POINTS = 1_000
MAX_DISTANCE_M = 1e6
MIN_CARRIER_HZ, MAX_CARRIER_HZ = 1e8, 1e11
MAX_WIFI_SENSITIVITY = 1e6


def check_cell_size(n_users: int, n_subchannels: int) -> None:
    if n_users < 1:
        raise ValueError("a cell needs at least one user, but n_lte + n_d2d is 0")
    if n_users > MAX_USERS:
        raise ValueError(f"{n_users:,} users (n_lte + n_d2d) is past the limit of {MAX_USERS:,}")
    if n_subchannels > MAX_SUBCHANNELS:
        raise ValueError(
            f"{n_subchannels:,} subchannels (n_licensed + n_unlicensed) is past the limit of "
            f"{MAX_SUBCHANNELS:,}"
        )
    if n_subchannels * n_users**2 > MAX_CHANNEL_ENTRIES:
        raise ValueError(
            f"{n_users:,} users on {n_subchannels:,} subchannels is past the size limit: "
            f"subchannels × users² may be at most {MAX_CHANNEL_ENTRIES:,}"
        )
