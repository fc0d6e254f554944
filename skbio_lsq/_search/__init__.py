SearchFit = search = None
