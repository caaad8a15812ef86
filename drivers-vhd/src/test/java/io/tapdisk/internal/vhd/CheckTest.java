package io.tapdisk.internal.vhd;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.nio.charset.StandardCharsets.UTF_16LE;
import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.util.Progress;
import io.tapdisk.internal.vhd.format.Fields;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.inspect.Check;
import io.tapdisk.internal.vhd.inspect.Check.Option;
import io.tapdisk.internal.vhd.inspect.Finding;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Medium;
import io.tapdisk.testing.SimulatedStorage;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Damages one field at a time of a child whose block 0 is full, and whose blocks 1 and 2 hold one sector. */
class CheckTest {
    private static final int BLOCK = 8192;
    private static final int TABLE = 1536;

    private final SimulatedStorage storage = new SimulatedStorage(1, 512);
    private Medium leaf;
    private long trailer;

    @BeforeEach
    void makeChain() throws DiskException {
        Images.dynamic(storage, "/base", 8 * BLOCK, BLOCK);
        Images.child(storage, "/leaf", new ImageName("vhd", "/base"), 8 * BLOCK, BLOCK);
        try (DiskClient client = Images.open(storage, "vhd:/leaf")) {
            client.write(0, DiskClient.filled(BLOCK, 1));
            client.write(BLOCK, DiskClient.filled(512, 2));
            client.write(2 * BLOCK, DiskClient.filled(512, 3));
        }
        leaf = storage.medium("/leaf");
        trailer = leaf.content().size() - 512;
        assertThat(check(Option.READ_DATA)).isEmpty();
    }

    private List<Finding> check(Option... options) throws DiskException {
        try (ImageFile file = storage.open(Path.of("/leaf"), Access.INSPECT)) {
            return Check.run(file, storage, Set.of(options), Progress.UNSEEN).findings();
        }
    }

    private void patch(long position, byte[] bytes) {
        leaf.write(position, bytes);
        sum(0, 512, 64);
        sum(512, 1024, 36);
        leaf.write(trailer, leaf.content().read(0, 512));
    }

    private void sum(long start, int length, int field) {
        int sum = Fields.checksum(ByteBuffer.wrap(leaf.content().read(start, length)), field);
        leaf.write(start + field, ByteBuffer.allocate(4).putInt(sum).array());
    }

    private long positionOf(int block) {
        return ByteBuffer.wrap(leaf.content().read(TABLE + 4L * block, 4)).getInt() * 512L;
    }

    private void place(int block, long position) {
        leaf.write(
                TABLE + 4L * block,
                ByteBuffer.allocate(4).putInt((int) (position / 512)).array());
    }

    @ParameterizedTest(name = "{2}")
    @CsvSource(delimiter = '|', quoteCharacter = '"', textBlock = """
            0    | 765f706f69736f6e | footer copy cookie at offset 0: expected 'conectix', found 'v_poison' | revert
            8    | 00000006 | footer copy features at offset 8: expected 0x2 or 0x3, found 0x6 | coalesce -o
            12   | 00020000 | footer copy format version at offset 12: expected 0x10000, found 0x20000 | export
            16   | 7f       | footer copy data offset at offset 16: expected a header inside | cut short
            24   | ffffffff | footer copy time stamp at offset 24: expected a time in the past, found 2136 | clocks
            32   | 00000001 | footer copy creator version at offset 32: expected blktap's 1.1 to 1.3, found 0.1 | export
            55   | 01       | footer copy current size at offset 48: expected a whole number of sectors, found 65537 | backup
            56   | 7000     | footer copy geometry at offset 56: expected at most 0x10411, found 0x70000411 | coalesce -o
            63   | 05       | footer copy disk type at offset 60: expected 2, 3 or 4, found 5 | backup
            68   | 00000000000000000000000000000000 | footer copy UUID at offset 68 | repair
            84   | 02       | footer copy saved state at offset 84: expected 0 or 1, found 2 | coalesce -o
            85   | 07       | footer copy hidden flag at offset 85: expected 0 or 1, found 7 | set -f hidden
            86   | 09       | footer copy reserved bytes at offset 86: expected zeros, found 0x9 | coalesce -o
            512  | 58       | header cookie at offset 512: expected 'cxsparse', found 'Xxsparse' | backup
            520  | 00000000 | header data offset at offset 520: expected all ones, found 0xffffffff | coalesce -o
            535  | 01       | header table offset at offset 528: expected a positive multiple of 512, found 1537 | backup
            530  | 01       | header table offset at offset 528: expected a table inside the file | cut short
            537  | 02       | header version at offset 536: expected 0x10000, found 0x20000 | backup
            543  | 07       | header table size at offset 540: expected at least 8 entries, found 7 | backup
            547  | 01       | header block size at offset 544: expected a power of two from 4 KiB to 16 MiB, found 8193 | backup
            552  | 00112233 | header parent UUID at offset 552: expected a parent with the UUID 00112233- | modify -p
            568  | ffffffff | header parent time stamp at offset 568 | clocks
            577  | 58       | parent locator 0 path at offset 3072: expected one that ends in the header's parent name 'Xase' | modify -p
            1088 | 41424344 | parent locator 0 platform code at offset 1088: expected a known one, found 0x41424344 | modify -p
            1136 | 57326b75 | parent locator 2 platform code at offset 1136: expected one that no other | modify -p
            1104 | 01       | parent locator 0 data offset at offset 1104 | backup
            1400 | 01       | header reserved bytes at offset 1400 | coalesce -o
            1548 | 00000003 | table entry of block 3 at offset 1548: expected a place of its own, found 1536, which overlaps the block table | do not attach
            1548 | 00100000 | table entry of block 3 at offset 1548: expected a block that ends by | repair
            1536 | ffffffff | batmap bit of block 0 at offset 2560: expected 0, as the block is not allocated | repair
            2048 | 58       | batmap cookie at offset 2048 | not affected
            2057 | 01       | batmap offset at offset 2056 | not affected
            2067 | 00       | batmap size at offset 2064: expected at least 1 sectors, found 0 | not affected
            2071 | 03       | batmap version at offset 2068 | not affected
            2560 | 00       | batmap checksum at offset 2072: expected 0xffffffff, found 0xffffff7f | not affected
            3081 | 58       | parent locator 0 path at offset 3072: expected one to /base, found './Xase' | modify -p
            """)
    void namesTheFieldTheOffsetTheValuesAndTheNextStep(int position, String hex, String fault, String nextStep)
            throws DiskException {
        patch(position, HexFormat.of().parseHex(hex));

        Finding first = check().getFirst();
        assertThat(first.fault()).startsWith(fault);
        assertThat(first.nextStep()).contains(nextStep);
        assertThat(first.errno()).isEqualTo(Errno.EINVAL);
    }

    @Test
    void findsBlocksThatShareOneSectorUnlessToldNotToLook() throws DiskException {
        place(2, positionOf(1) + 512 + BLOCK);
        assertThat(check()).isEmpty();
        place(2, positionOf(1) + BLOCK);

        assertThat(check())
                .singleElement()
                .extracting(Finding::fault)
                .asString()
                .contains("block 2", "overlaps block 1");
        assertThat(check(Option.SKIP_OVERLAPS)).isEmpty();
    }

    @Test
    void findsTheOneOverlapAmongManyScatteredBlocks() throws DiskException {
        int blocks = 50_000;
        Images.dynamic(storage, "/leaf", (long) blocks * BLOCK, BLOCK);
        leaf = storage.medium("/leaf");
        ByteBuffer table = ByteBuffer.allocate(4 * blocks);
        for (int block = 0; block < blocks; block++) {
            table.putInt(4096 + (int) (block * 7919L % blocks) * 80_001);
        }
        leaf.write(TABLE, table.array());
        leaf.write(0xFFFF_0000L * 512, leaf.content().read(0, 512));
        assertThat(check()).isEmpty();

        place(49_000, positionOf(123) + 512);
        assertThat(check())
                .singleElement()
                .extracting(Finding::fault)
                .asString()
                .contains("block 49000", "block 123 ");

        leaf.write(TABLE, new byte[4 * blocks]);
        assertThat(check()).hasSize(Check.MAX_FINDINGS);
    }

    @Test
    void toleratesADamagedTrailerOnRequestAndADamagedCopyOnlyAfterACrash() throws DiskException {
        byte[] footer = leaf.content().read(0, 512);
        leaf.write(trailer + 100, new byte[] {1});
        assertThat(check()).extracting(Finding::field).containsExactly("trailing footer checksum");
        sum(trailer, 512, 64);
        assertThat(check()).extracting(Finding::offset).containsExactly(trailer + 100);
        assertThat(check(Option.TOLERATE_TRAILER)).isEmpty();

        leaf.write(0, new byte[512]);
        leaf.write(trailer, footer);
        assertThat(check(Option.TOLERATE_TRAILER)).extracting(Finding::field).containsExactly("footer copy cookie");
        assertThat(check(Option.TOLERATE_CRASH)).isEmpty();

        leaf.write(trailer, new byte[512]);
        assertThat(check(Option.TOLERATE_CRASH)).extracting(Finding::field).containsExactly("trailing footer cookie");
    }

    @Test
    void aCrashMayCutOffAbsentSectorsButNoPresentOne() throws DiskException {
        leaf.resize(positionOf(2) + 1024);
        assertThat(check(Option.TOLERATE_TRAILER)).extracting(Finding::field).containsExactly("table entry of block 2");
        assertThat(check(Option.TOLERATE_CRASH)).isEmpty();
        leaf.resize(positionOf(2) + 512);
        assertThat(check(Option.TOLERATE_CRASH)).extracting(Finding::field).containsExactly("table entry of block 2");
    }

    @Test
    void readsBitmapsAndDataOnRequest() throws DiskException {
        leaf.write(positionOf(0), new byte[] {(byte) 0xfe});
        leaf.write(positionOf(1) + 1024, new byte[] {'X'});

        assertThat(check()).isEmpty();
        assertThat(check(Option.READ_BITMAPS)).extracting(Finding::field).containsExactly("bitmap of block 0");
        assertThat(check(Option.READ_DATA))
                .extracting(Finding::field)
                .containsExactly("bitmap of block 0", "sector 1 of block 1");
    }

    @ParameterizedTest
    @CsvSource({"'d2v ', ffff10ff", "'d2v ', 0004ff3f", "'win ', 04011011"})
    void acceptsTheGeometryAndTheAbsoluteLocatorOfWindows(String creator, String geometry) throws DiskException {
        patch(28, creator.getBytes(US_ASCII));
        patch(56, HexFormat.of().parseHex(geometry));
        patch(3584, "D:\\old".getBytes(UTF_16LE));

        assertThat(check(Option.READ_DATA)).isEmpty();
    }

    @Test
    void aMissingParentHasItsOwnStatusAndAnotherOneCanBeOverlooked() throws DiskException {
        Images.dynamic(storage, "/base", 8 * BLOCK, BLOCK);
        assertThat(check()).extracting(Finding::field).containsExactly("header parent UUID");
        assertThat(check(Option.IGNORE_PARENT_UUID)).isEmpty();
        storage.remove(Path.of("/base"));
        assertThat(check(Option.IGNORE_PARENT_UUID)).extracting(Finding::errno).containsExactly(Errno.ENOENT);
    }

    @Test
    void aFixedDiskMustHoldItsSize() throws DiskException {
        storage.create(Path.of("/leaf"), NewVhd.fixed(BLOCK));
        leaf = storage.medium("/leaf");
        assertThat(check()).isEmpty();
        leaf.write(BLOCK - 512, leaf.content().read(BLOCK, 512));
        leaf.resize(BLOCK);
        assertThat(check()).extracting(Finding::field).containsExactly("trailing footer current size");
    }

    @Test
    void aFixedDiskWhoseGrowthWasCutNeedsRepair() throws DiskException {
        storage.create(Path.of("/leaf"), NewVhd.fixed(BLOCK));
        storage.medium("/leaf").resize(BLOCK + 512 + 4096);

        assertThat(check()).singleElement().extracting(Finding::nextStep).isEqualTo("run vhd-util repair -n /leaf");
        assertThat(check(Option.TOLERATE_CRASH)).isEmpty();
    }
}
