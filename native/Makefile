# The C tests. The extension itself is built by ../setup.py.
CFLAGS ?= -O2 -g
STRICT = -std=gnu11 -D_GNU_SOURCE -I. -Wall -Wextra -Wconversion -Wshadow -Werror
BUILD ?= build
SOURCES = $(wildcard *.c tests/*.c)

FLAGS_sanitized = -O1 -fsanitize=address,undefined -fno-sanitize-recover=all

.PHONY: test test-32 fuzzer clean
.PRECIOUS: $(BUILD)/test-%

test: run-plain run-sanitized

# As Arm programs, because Debian has no ISA-L for i386.
test-32:
	@../scripts/system-packages.sh cross arm
	../scripts/test-arm.sh armhf armhf-time64

run-%: $(BUILD)/test-%
	$<

$(BUILD)/test-%: $(SOURCES) $(wildcard *.h tests/*.h) Makefile
	@mkdir -p $(BUILD)
	$(CC) $(STRICT) $(CFLAGS) $(FLAGS_$*) $(SOURCES) $(LDFLAGS) -lisal -o $@

# Run one as: build/fuzz_packets CORPUS fuzz/seeds
fuzzer: $(BUILD)/fuzz_packets $(BUILD)/fuzz_repair

$(BUILD)/fuzz_%: fuzz/%.c $(wildcard *.c *.h) Makefile
	@mkdir -p $(BUILD)
	clang -std=gnu11 -D_GNU_SOURCE -DOFFNET_REQUIRE_SRTP -I. -Wall -Wextra -Werror -g \
		$(FLAGS_sanitized) -fsanitize=fuzzer $(filter %.c,$^) -lisal -o $@

clean:
	rm -rf $(BUILD)
