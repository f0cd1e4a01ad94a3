description: None in a prescribed flow; under a motion, the scheme that suits the method
