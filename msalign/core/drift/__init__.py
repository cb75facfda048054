"""RT drift: `lowess` smooths, `warp` fits and applies OpenMS's warps, and `shifts` our own."""
