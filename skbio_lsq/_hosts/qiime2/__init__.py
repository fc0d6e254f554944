"""The QIIME 2 plugin ``lsq``. QIIME 2 finds ``plugin_setup`` by its entry point."""
