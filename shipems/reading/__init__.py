"""From the files and frames people have to checked tables in MW, MJ and seconds."""
