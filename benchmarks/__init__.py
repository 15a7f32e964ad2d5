"""Each test beside its classical peer. Run `make bench` on an idle machine."""
