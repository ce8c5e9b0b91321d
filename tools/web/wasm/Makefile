# Compiles the receiving half of core to WebAssembly. ../build.sh runs it in the build folder, with ROOT for the project
# and SOURCES for the unpacked libraries.

WRITERS := api/audience api/encryptor api/matrices base/fork_guard base/secret_hider base/table records/outbox scheme/paper scheme/estimate \
  keyless/merger keyless/segment_store keyless/spool kernels/vnni kernels/vpclmul api/c/encrypting api/c/channel api/c/matrices channel/% send/% \
  %_writer %/parity_stage %/erasure_encoder %/redundancy %/cell_sealer %/part_queue %/slice_queue %/row_shares %/roster \
  %/epoch_planner %/grouping %/notice_board %/programme %/track_list
CORE := $(patsubst $(ROOT)/core/%.cpp,%,$(wildcard $(ROOT)/core/*.cpp $(ROOT)/core/*/*.cpp $(ROOT)/core/*/*/*.cpp))
OWN := $(addprefix core/,$(filter-out $(WRITERS) base/crypto,$(CORE))) tools/web/wasm/crypto tools/web/wasm/receiver_only

BEARSSL := aead/gcm codec/dec32be codec/dec32le codec/enc32be codec/enc32le hash/ghash_ctmul64 hash/sha2small kdf/hkdf \
  mac/hmac symcipher/aes_ct64 symcipher/aes_ct64_ctr symcipher/aes_ct64_enc
SODIUM := crypto_core/ed25519/ref10/ed25519_ref10 crypto_hash/sha512/cp/hash_sha512_cp crypto_sign/ed25519/ref10/open \
  crypto_sign/ed25519/ref10/sign crypto_verify/sodium/verify sodium/codecs sodium/utils
ISAL := crc/crc_base crc/crc_base_aliases erasure_code/ec_base erasure_code/ec_base_aliases
THEIRS := $(BEARSSL:%=bearssl/src/%) $(SODIUM:%=libsodium/src/libsodium/%) $(ISAL:%=libisal/%)

FUNCTIONS := malloc free $(addprefix mkmr_,error_message error_free key_parse key_text \
  $(addprefix decryptor_,new push flush finish next statistic channel free) \
  $(addprefix guide_,new bucket read_grants read_start programmes free))

FLAGS := -O2 -msimd128 -fwasm-exceptions -MMD -ffile-prefix-map=$(ROOT)/= -ffile-prefix-map=$(SOURCES)/=
INCLUDES := $(addprefix -isystem $(SOURCES)/,bearssl/inc libsodium/src/libsodium/include highway) -isystem include
comma := ,

mkmr.js: $(OWN:%=own/%.o) $(THEIRS:%=theirs/%.o)
	em++ $(FLAGS) $^ -o $@ --no-entry -sMODULARIZE -sEXPORT_ES6 -sUSE_ES6_IMPORT_META=0 -sENVIRONMENT=worker -sFILESYSTEM=0 \
	  -sWASM_BIGINT -sALLOW_MEMORY_GROWTH -sDYNAMIC_EXECUTION=0 -sINCOMING_MODULE_JS_API=wasmBinary \
	  -sEXPORTED_FUNCTIONS=$(subst $() ,$(comma),$(FUNCTIONS:%=_%))

own/%.o: $(ROOT)/%.cpp | include/isa-l
	@mkdir -p $(@D)
	em++ -std=c++20 -Wall -Wextra $(WARNINGS) $(FLAGS) $(INCLUDES) -I$(ROOT) -I$(ROOT)/core/include -c $< -o $@

theirs/%.o: $(SOURCES)/%.c
	@mkdir -p $(@D)
	emcc -w $(FLAGS) $(INCLUDES) -DCONFIGURED=1 -DNATIVE_LITTLE_ENDIAN -DHAVE_EXPLICIT_BZERO -DBR_64=1 \
	  $(addprefix -I$(SOURCES)/,bearssl/src libsodium/src/libsodium/include/sodium libisal/include) -c $< -o $@

include/isa-l:
	mkdir -p include
	ln -s $(SOURCES)/libisal/include $@

-include $(OWN:%=own/%.d)
