"""Will this population persist in this river, and where are its sources and sinks?"""
