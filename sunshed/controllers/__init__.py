"""The Controller protocol, the rule, MPC and forecasters."""
