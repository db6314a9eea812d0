ACTION_FEATURES = ()


class FeatureTracker: ...
