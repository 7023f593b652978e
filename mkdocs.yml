site_name: uavrelay
theme: readthedocs
exclude_docs: tools/
hooks: [docs/tools/site_links.py]
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Home: index.md
  - Tutorials:
      - Your first study: tutorial.md
      - From results to figures: post-processing.md
      - Writing a scheduler: plugins.md
      - Training an agent: gymnasium.md
  - Topics:
      - The model: model.md
      - Choosing a scenario and a scheduler: choosing.md
      - Campaigns: campaigns.md
      - A study that grows: studies.md
      - The built-in schedulers: schedulers.md
      - Seeing a run: view.md
      - Scoring a scheduler: score.md
      - The distance to the optimum: gap.md
      - Channels and mobility: channels.md
      - Real flight: flight.md
      - Relay protocols: links.md
      - Packets and delay: traffic.md
      - Goals, volumes and updates: goals.md
      - Planning the whole run: whole-run.md
      - Several UAVs: fleets.md
      - A shared band: shared-band.md
      - Cities and gain maps: cities.md
      - Your own model: own-models.md
      - Your own files: user-files.md
      - Flight logs and missions: flight-files.md
      - Airspace from a file: airspace.md
      - The paper, reproduced: paper.md
  - Reference:
      - Words and abbreviations: glossary.md
      - Scenario keys: scenarios.md
      - Result files and metrics: result-files.md
      - The building blocks: plugin-reference.md
      - Python API: api.md
      - Files of earlier versions: upgrading.md
      - Outside checks: checks.md
      - Performance: performance.md
      - Architecture: architecture.md
