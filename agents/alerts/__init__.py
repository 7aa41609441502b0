"""From ramp events and measured ramps to the messages that subscribers get."""
