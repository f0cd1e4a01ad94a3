description: No redistancing
