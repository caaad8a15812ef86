package io.tapdisk.internal.img.format;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.util.Progress;
import io.tapdisk.internal.vhd.edit.Repair;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.Footers;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.format.ParentLink;
import io.tapdisk.internal.vhd.format.Parents;
import io.tapdisk.internal.vhd.format.VhdFile;
import io.tapdisk.internal.vhd.inspect.Check;
import io.tapdisk.internal.vhd.inspect.Finding;
import java.time.Instant;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;

/** Fixed, dynamic and differencing VHDs. A new one has exactly the size that was asked for. */
final class VhdFormat implements Format {
    @Override
    public String name() {
        return "vpc";
    }

    @Override
    public String type() {
        return "vhd";
    }

    @Override
    public List<String> extensions() {
        return List.of(".vhd", ".avhd", ".vpc");
    }

    @Override
    public Facts describe(ImageFile file) throws DiskException {
        VhdFile vhd = VhdFile.read(file);
        Optional<String> backingName = Optional.empty();
        Optional<String> backingFormat = Optional.empty();
        if (vhd.footer().isDifferencing()) {
            Parents parents = new Parents(vhd, LinuxStorage.blocking());
            backingName = Optional.of(parents.recordedPaths().stream()
                    .findFirst()
                    .orElse(vhd.layout().orElseThrow().header().parentName()));
            backingFormat = Optional.of((parents.isRaw() ? Formats.RAW : this).name());
        }
        Map<String, Object> specific = new LinkedHashMap<>();
        specific.put(
                "subformat", vhd.footer().isFixed() ? "fixed" : backingName.isPresent() ? "differencing" : "dynamic");
        specific.put("uuid", vhd.footer().uniqueId().toString());
        return new Facts(
                name(),
                vhd.footer().currentSize(),
                vhd.layout().stream()
                        .mapToLong(layout -> layout.header().blockBytes())
                        .findFirst(),
                backingName,
                backingFormat,
                false,
                vhd.keyHash().isPresent(),
                List.of(),
                specific);
    }

    @Override
    public Optional<ImageName> parentOf(ImageFile file, Storage storage) throws DiskException {
        VhdFile vhd = VhdFile.read(file);
        if (!vhd.footer().isDifferencing()) {
            return Optional.empty();
        }
        Parents parents = new Parents(vhd, storage);
        return Optional.of(new ImageName(
                (parents.isRaw() ? Formats.RAW : this).type(),
                parents.verified().toString()));
    }

    @Override
    public List<String> options() {
        return List.of("subformat=dynamic|fixed", "force_size=on|off");
    }

    @Override
    public Blank plan(Recipe recipe, Storage storage) throws DiskException {
        long size = recipe.size();
        if (size > NewVhd.MAX_BYTES) {
            throw recipe.refusal("would have " + size + " bytes, and a VHD at most " + NewVhd.MAX_BYTES);
        }
        recipe.settings().flag("force_size");
        boolean fixed =
                recipe.settings().choice("subformat", "dynamic", "fixed").equals("fixed");
        if (fixed && recipe.backing().isPresent()) {
            throw recipe.refusal("a fixed VHD cannot have a backing file");
        } else if (fixed) {
            return new Blank(file -> writeFixed(file, size), Image.SECTOR_BYTES, true);
        }
        // Programs that ignore bitmaps would see a volume's old bytes in a block that is written only in part.
        int granule =
                FileStatus.of(recipe.target()).filter(FileStatus::isBlockDevice).isPresent()
                        ? NewVhd.BLOCK_BYTES
                        : Image.SECTOR_BYTES;
        return new Blank(
                recipe.backing().isPresent()
                        ? child(recipe, recipe.backing().get(), storage)
                        : NewVhd.dynamic(size, size),
                granule,
                false);
    }

    private static void writeFixed(ImageFile file, long size) throws DiskException {
        NewVhd.requireRoom(file, size);
        if (file.isBlockDevice()) {
            // The footer of a dynamic disk that was here would make the image ambiguous.
            file.writeNow(0, new byte[Footer.BYTES]);
        } else {
            file.truncateNow(size + Footer.BYTES);
        }
        Footers.replace(file, Footer.create(Footer.FIXED, size, UUID.randomUUID(), Instant.now()));
    }

    private static NewVhd child(Recipe recipe, Recipe.Backing parent, Storage storage) throws DiskException {
        if (parent.format().equals(Formats.RAW)) {
            ParentLink link = ParentLink.toRaw(parent.path(), recipe.target(), storage);
            return NewVhd.child(parent.path(), recipe.size(), 0, link, Optional.empty());
        } else if (!parent.format().equals(Formats.VHD)) {
            throw recipe.refusal("the parent of a VHD is a VHD or raw, not "
                    + parent.format().name());
        }
        try (ImageFile file = storage.open(parent.path(), Access.INSPECT)) {
            VhdFile vhd = VhdFile.read(file);
            ParentLink link = ParentLink.toVhd(vhd, recipe.target(), storage);
            return NewVhd.child(parent.path(), recipe.size(), 0, link, vhd.keyHash());
        }
    }

    /** Unlisted space in a VHD is no fault, so it has no leaks. */
    @Override
    public Optional<Verdict> check(ImageFile file, Storage storage, Verdict.Mending mending, Progress progress)
            throws DiskException {
        List<Finding> found = findings(file, storage, progress);
        List<Finding> left = found;
        if (mending == Verdict.Mending.ALL && !found.isEmpty() && repaired(file)) {
            left = findings(file, storage, progress);
        }
        return Optional.of(new Verdict(
                left.stream().map(finding -> "ERROR " + finding).toList(),
                left.size(),
                0,
                Math.max(0, found.size() - left.size()),
                0,
                Optional.empty()));
    }

    private static List<Finding> findings(ImageFile file, Storage storage, Progress progress) throws DiskException {
        return Check.run(file, storage, Set.of(Check.Option.IGNORE_TIMES, Check.Option.READ_BITMAPS), progress)
                .findings();
    }

    /** Gives up no data: that takes {@code vhd-util repair --drop-lost}, as the findings say. */
    private static boolean repaired(ImageFile file) throws DiskException {
        Repair repair;
        try {
            repair = Repair.plan(VhdFile.read(file));
        } catch (DiskException e) {
            if (e.errno() == Errno.EINVAL) {
                return false;
            }
            throw e;
        }
        if (repair.lost().isEmpty()) {
            repair.carryOut();
        }
        return repair.lost().isEmpty();
    }
}
