def write_report(result, directory):
    return directory.path
