"""The default methods for questions too large to enumerate. They steer `placement.compiled`."""
