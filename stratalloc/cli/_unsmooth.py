import click

unsmooth = click.Command("unsmooth")
