"""The files of Java Modelling Tools (JMT): JSIM's and JMVA's."""
