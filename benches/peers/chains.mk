# 250 chains of four commands, as in the Snakefile: what it costs only to start them.
MAKEFLAGS += --silent --no-builtin-rules
.SECONDARY:

all: $(foreach i,$(shell seq 250),out/d$(i))

out:
	mkdir out
out/a%: | out
	echo $* > $@
out/b%: out/a%
	cp $< $@
out/c%: out/b%
	cp $< $@
out/d%: out/c%
	cp $< $@
