"""The batch engine: trace the water once, then replay every scenario. See docs/transport.md."""
