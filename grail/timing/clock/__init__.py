"""A spacecraft's `Clock`, and the conversions of time tags that it allows."""
