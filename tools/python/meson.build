python.install_sources(
  'mkmr/__init__.py',
  'mkmr/_library.py',
  'mkmr/channel.py',
  'mkmr/decrypting.py',
  'mkmr/encrypting.py',
  'mkmr/key.py',
  'mkmr/paper.py',
  'mkmr/py.typed',
  subdir: 'mkmr',
)
python.install_sources(
  'mkmr/sweep/__init__.py',
  'mkmr/sweep/baselines.py',
  'mkmr/sweep/bench.py',
  'mkmr/sweep/figures.py',
  'mkmr/sweep/forms.py',
  'mkmr/sweep/media.py',
  'mkmr/sweep/plan.py',
  'mkmr/sweep/results.py',
  subdir: 'mkmr/sweep',
)
